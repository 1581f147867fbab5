"""Master problems built on `pricing`."""

__all__: list[str] = []
