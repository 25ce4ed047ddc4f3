import signal

# A shell that starts the tests in the background has set Ctrl-C to be ignored.
signal.signal(signal.SIGINT, signal.default_int_handler)
