"""What can only be settled once every layer is read, as when several counties are one data set."""
