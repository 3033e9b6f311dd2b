"""What the console, the reports and the workbench share: one map and one style sheet."""
