"""The search for a funnel: a rough path, the facts that justify it, its polish, and its width."""
