"""The base of every table in a scenario."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from orfnet import limits

Number = Annotated[float, Field(ge=-limits.MAGNITUDE, le=limits.MAGNITUDE)]
Positive = Annotated[float, Field(gt=0, le=limits.MAGNITUDE)]
NonNegative = Annotated[float, Field(ge=0, le=limits.MAGNITUDE)]
Probability = Annotated[float, Field(ge=0, le=1)]
Seconds = Annotated[float, Field(ge=0, le=86_400)]
Count = Annotated[int, Field(ge=1, le=limits.ROUNDS)]
Index = Annotated[int, Field(ge=0, le=limits.ROUNDS)]


class Settings(BaseModel):
    """Immutable and strict: an unknown key, a wrong type or a NaN is an error."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True
    )
