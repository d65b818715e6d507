"""What the shell is told, besides 0 for success and Click's 2 for wrong usage."""

FILE_FAILED = 1
GATE_FAILED = 3
INTERRUPTED = 130
PIPE_CLOSED = 141
