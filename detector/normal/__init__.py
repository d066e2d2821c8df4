"""What is expected of each signal: its level, cycle, memory and spread. `normal` joins them."""
