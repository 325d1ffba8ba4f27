"""What every node needs: a process, parameters, diagnostics and links to other nodes."""
