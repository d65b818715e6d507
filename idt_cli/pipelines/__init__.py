"""One pipeline a medium: what to estimate, how to tile or stream, which prior to use."""
