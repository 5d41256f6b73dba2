"""One table layer under every format: header rows as text, and columns as Arrow arrays."""
