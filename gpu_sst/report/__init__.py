"""Words, tables, figures and files for a result."""
