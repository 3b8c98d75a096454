"""Read a journal as evidence. This checks the algorithms, so it uses none of their code."""
