"""Running the flow from the command line: on the user's Prefect server, or on the embedded one."""

import os

from fluxpipe.errors import FluxpipeError
from fluxpipe.jobs.run import Listener, Request, Status

# Prefect reads its settings on import, and hands the environment on to the embedded server.
_DEFAULTS = {
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "true",
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "180",  # a busy machine misses the usual 20
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_LOGGING_LEVEL": "CRITICAL",
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",  # the terminal has the summary; Prefect still gets the logs
}


def run_as_flow(request: Request, listener: Listener) -> Status:
    for name, value in _DEFAULTS.items():
        os.environ.setdefault(name, value)
    listener.working("Prefect", "starting")
    from prefect import get_client
    from prefect.settings import get_current_settings

    from .run import run_flow

    address = get_current_settings().api.url
    try:
        with get_client(sync_client=True) as client:
            if error := client.api_healthcheck():
                raise error
    except Exception as error:
        server = (
            f"The Prefect server at {address} does not answer" if address else "Prefect's embedded server did not start"
        )
        remedy = "Start it, unset PREFECT_API_URL," if address else "Check that PREFECT_HOME can be written,"
        raise FluxpipeError(f"{server} ({error}). {remedy} or pass --direct.") from None
    return run_flow(request, listener)
