"""Write climate.csv, from two public-domain records that statsmodels ships.

co2_ppm: Mauna Loa, by C. D. Keeling and T. P. Whorf, Scripps Institution of Oceanography.
sea_celsius: the Niño 1+2 region of the Pacific, from NOAA's ERSST.V3B.
"""

from pathlib import Path

import pandas as pd
from statsmodels.datasets import co2, elnino


def export(path):
    years = elnino.load_pandas().data.set_index("YEAR")
    months = pd.date_range(f"{years.index[0]:.0f}", periods=years.size, freq="MS")
    table = pd.DataFrame({"co2_ppm": co2.load_pandas().data["co2"].resample("MS").mean()})
    table["sea_celsius"] = pd.Series(years.to_numpy().ravel(), months)
    table.round(2).to_csv(path, index_label="month")


if __name__ == "__main__":
    export(Path(__file__).with_name("climate.csv"))
