"""The NENA i3 web services that stand beside LoST."""
