"""Pictures. Only `notebook` uses pyplot; the rest need no display and leave no global state."""
