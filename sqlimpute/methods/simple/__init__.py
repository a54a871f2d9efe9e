"""Methods that write a class's statistic, or an expression."""
