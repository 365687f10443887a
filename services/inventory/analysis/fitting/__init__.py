"""A site's own factors, from its measurements. See docs/site-factors.md."""
