"""One tab of the page each. Their `show` runs on the page's thread, and their commands on the session's."""
