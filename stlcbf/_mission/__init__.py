"""A formula in the controller's fragment, as subtasks with windows counted in samples."""
