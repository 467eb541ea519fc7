// The entry point of the thread that runs a PAC script.
