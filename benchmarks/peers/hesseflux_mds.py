"""Time hesseflux's MDS with uncertainty on a CSV of NEE, SW_IN, TA and VPD. Runs in the peer's environment."""

import json
import sys
import time

import hesseflux
import pandas as pd

data = pd.read_csv(sys.argv[1], index_col=0, parse_dates=True)
flags = data.isna().astype(int)
started = time.perf_counter()
deviation, _ = hesseflux.gapfill(data.fillna(-9999), flag=flags, err=True, errmean=True)
seconds = time.perf_counter() - started
print(
    json.dumps({"version": hesseflux.__version__, "seconds": seconds, "records": int((deviation["NEE"] > -9999).sum())})
)
