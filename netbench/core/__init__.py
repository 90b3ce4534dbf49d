"""What plugins implement and exchange, the checks of what they return, and errors."""
