"""Living in a process: users' code and files, threads, and children."""
