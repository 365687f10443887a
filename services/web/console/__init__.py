"""The console: pages that the server draws, with parts that the browser keeps asking for."""
