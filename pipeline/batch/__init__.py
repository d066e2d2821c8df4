"""Running the detector over a recording, and turning that trial into a configuration."""
