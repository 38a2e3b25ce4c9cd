"""The parts of a stream, one a file. :class:`~fonlinepca.stream.part.Part` is their shape."""
