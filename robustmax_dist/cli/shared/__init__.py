"""What several commands need: options, printing, and behaviour as a process."""
