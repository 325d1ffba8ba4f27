"""Room light that flickers: finding it in aligned quarter steps, and taking it out."""
