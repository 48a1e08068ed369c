"""polysdp."""
