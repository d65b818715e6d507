"""Real impulses on shot noise: hot and dead pixels, gamma spots, zingers and cosmic-ray tracks.

`survey` reads the noise from a sample, and `recognise` says from it whether a frame belongs here.
`screen` lists suspects in one pass over the frame; after that only the suspects cost time.
`candidates` drops those that the `optics` could have made, `bridge` and `prior` predict the rest,
`hits` judges them, `stack` and `colour` bring in other frames and channels, and
`restore` puts the steps together.
"""
