"""The expected curve of each meter, and an FPCA of what that leaves."""
