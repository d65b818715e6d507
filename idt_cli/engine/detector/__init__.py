"""Real impulses on shot noise: hot and dead pixels, gamma spots, zingers and cosmic-ray tracks.

`survey` reads the noise from a sample, `screen` lists suspects in one pass over the frame, and
`optics` clears those that a lens could have made. From there on only the suspects cost time:
`prior` predicts them, `hits` judges them, and `restore` puts the steps together.
"""
