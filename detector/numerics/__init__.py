"""Arrays, robust summaries and compiled vector code. Nothing here knows about detection."""
