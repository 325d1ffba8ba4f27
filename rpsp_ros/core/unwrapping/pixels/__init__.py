"""Orders pixel by pixel, for what whole patches cannot settle: small parts, and hidden depth edges."""
