"""Time pyAPES with its own default parameters on a CSV of forcing. Runs in an environment that has pyAPES."""

import json
import logging
import sys
import time

import pandas as pd
from pyAPES.parameters.mlm_outputs import output_variables
from pyAPES.parameters.mlm_parameters import cpara, spara
from pyAPES.pyAPES_MLM import MLM_model

logging.disable(logging.CRITICAL)
forcing = pd.read_csv(sys.argv[1], index_col=0, parse_dates=True)
model = MLM_model(1800.0, cpara, spara, forcing, output_variables["variables"])
started = time.perf_counter()
model.run()
print("\n" + json.dumps({"seconds": time.perf_counter() - started, "layers": cpara["grid"]["Nlayers"]}))
