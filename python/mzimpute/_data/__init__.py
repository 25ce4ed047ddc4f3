"""Tables, their study design, and users' containers."""
