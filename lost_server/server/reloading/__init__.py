"""Takes new deliveries and settings into service, or holds them back."""
