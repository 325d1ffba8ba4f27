"""Parts on a moving line, each against its drawing."""
