"""The monitor over real time: the predicates are interpolated between the samples."""
