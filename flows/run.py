"""The main job as a Prefect flow: a task for reading, one for each step, and one for publishing."""

from collections.abc import Callable

from prefect import flow, get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.states import Completed, Failed, State

from fluxpipe.jobs.run import Listener, Request, Status, run_request
from fluxpipe.pipeline.runner import Product
from fluxpipe.pipeline.step import Outcome, Skip


def as_task(name: str, subject: str, work: Callable[[], Product]) -> Product:
    """The executor of a flow. Frames stay in this process: Prefect neither copies, hashes nor stores them."""
    products: list[Product] = []
    skips: list[Skip] = []

    @task(name=name, task_run_name=f"{name} {subject}", cache_policy=NO_CACHE, persist_result=False)
    def do_work() -> State | None:
        try:
            product = work()
        except Skip as reason:
            skips.append(reason)
            return Completed(name="Skipped", message=str(reason))
        for warning in product.warnings if isinstance(product, Outcome) else ():
            get_run_logger().warning("%s", warning)
        products.append(product)
        return None

    do_work()
    if skips:
        raise skips[0]
    return products[0]


def run_flow(request: Request, listener: Listener) -> Status:
    statuses: list[Status] = []

    # The parameters are what Prefect shows of the run.
    @flow(name="fluxpipe-run", persist_result=False)
    def fluxpipe_run(site_files: list[str], years: list[int], out: str, skip: list[str]) -> State:
        statuses.append(run_request(request, listener, as_task))
        return Completed() if statuses[0] is Status.DONE else Failed(message="A step or a site-year failed.")

    site_files = [str(site.path) for site in request.sites]
    state = fluxpipe_run(site_files, request.years, str(request.out.absolute()), request.skip, return_state=True)
    if not statuses:
        state.result()  # raises what stopped the flow
    return statuses[0]
