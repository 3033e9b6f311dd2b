"""LoST, GML and PIDF-LO: bytes to values and back. No I/O."""
