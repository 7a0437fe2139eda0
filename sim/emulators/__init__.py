"""Stand-ins for lab devices, speaking their real protocols over real transports."""
