"""The environments behind float32 `Box` spaces."""

from .envs import FlatEnv, FlatVectorEnv

__all__ = ["FlatEnv", "FlatVectorEnv"]
