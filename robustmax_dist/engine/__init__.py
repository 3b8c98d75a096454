"""Get an algorithm's pairs answered. A book says what to ask, and the pump asks it."""
