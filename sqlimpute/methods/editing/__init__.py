"""Methods that find and correct errors."""
