"""The routes. They only accept, queue and answer: all work happens in the jobs' threads."""

import asyncio
import functools
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Depends, FastAPI, Form, HTTPException, Request, Response, UploadFile
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from fastapi.security import HTTPBearer

from mzimpute._apps.web import forms, names, shapes, work
from mzimpute._apps.web.guard import Guard, busy
from mzimpute._apps.web.queue import Busy, File, Outcome, Queue, QueuedJob
from mzimpute._apps.web.settings import Settings
from mzimpute._base.errors import OptionError
from mzimpute._base.options import Option
from mzimpute._core import __version__
from mzimpute._imputation.registry import DEFAULT_METHOD, methods

_PREFIX = "/api/v1"
_POLL_SECONDS = 0.02
_HERE = Path(__file__).parent
_ASSETS = {path.name: path for path in (*(_HERE / "static").iterdir(), _HERE.parents[1] / "data" / "example.csv")}
# Not from `mimetypes`, which on Windows may call a script plain text.
_MEDIA = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_TYPES: dict[type, Any] = {int: "integer", float: "number", bool: "boolean", str: "string"}

_UPLOAD = Form(media_type="multipart/form-data")
_BINARY: dict[int | str, dict[str, Any]] = {
    200: {"description": "The file.", "content": {"application/octet-stream": {}}}
}
_REFUSED = (
    "400: a malformed request, or a foreign Host. 401: no valid token. 403: a foreign Origin. 404: no such job, or it "
    "has expired. 413: too large. 415: a kind of file that needs an extra. 422: bad data or options. 429: busy."
)

api = APIRouter(prefix=_PREFIX, responses={"4XX": {"model": shapes.Error, "description": _REFUSED}})
page = APIRouter(include_in_schema=False)


def create_app(settings: Settings) -> FastAPI:
    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        with Queue(settings) as app.state.jobs:
            yield

    app = FastAPI(
        title="mzimpute",
        version=__version__,
        summary="Fill the gaps of metabolomics and proteomics intensity tables.",
        openapi_url=f"{_PREFIX}/openapi.json",
        docs_url=None,  # FastAPI's own viewers load their scripts from the network
        redoc_url=None,
        lifespan=lifespan,
        exception_handlers={RequestValidationError: _bad_fields, OptionError: _bad_option},
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.settings = settings
    # The guard checks the token; this only documents it.
    app.include_router(api, dependencies=[Depends(HTTPBearer(auto_error=False))] if settings.token else [])
    app.include_router(page)
    app.add_middleware(Guard, settings=settings)
    return app


@page.get("/")
async def index() -> Response:
    return await asset("index.html")


@page.get("/static/{name}")
async def asset(name: str) -> Response:
    if name not in _ASSETS:
        raise HTTPException(404, "there is no such file")
    return Response(_ASSETS[name].read_bytes(), media_type=_MEDIA.get(_ASSETS[name].suffix, "text/plain"))


@api.get("/methods")
async def list_methods() -> list[shapes.Method]:
    """The registry: every method with its options."""
    return [
        shapes.Method(
            name=method.name,
            summary=method.summary,
            mechanism=method.mechanism,
            citation=method.citation,
            random=method.random,
            default=method.name == DEFAULT_METHOD,
            options=list(map(_described, method.options)),
        )
        for method in methods().values()
    ]


@api.post("/impute", response_class=Response, responses=_BINARY)
async def impute(request: Request, form: Annotated[forms.Imputing, _UPLOAD]) -> Response:
    """Answer with the filled file, in one call. Closing the connection cancels the work."""
    form.method_options()
    return await _only_file(request, await _submit(request, work.fill, form))


@api.post("/differential", response_class=Response, responses=_BINARY)
async def differential(request: Request, form: Annotated[forms.Testing, _UPLOAD]) -> Response:
    """Answer with each feature's statistics and annotations, in one call. Closing the connection cancels the work."""
    return await _only_file(request, await _submit(request, work.test, form))


@api.post("/jobs/inspect", status_code=202)
async def start_inspecting(request: Request, form: Annotated[forms.Reading, _UPLOAD]) -> shapes.Job:
    """Start to survey a file. Its files are the pictures `gaps` and `missing_by_intensity`."""
    return (await _submit(request, work.inspect, form)).status_now()


@api.post("/jobs/impute", status_code=202)
async def start_imputing(request: Request, form: Annotated[forms.Imputing, _UPLOAD]) -> shapes.Job:
    """Start to fill a file.

    Its files are `table`, `mask`, `record`, `report`, the pictures `distributions` and `pca`, and `probability` and
    `sd` if the method gives them.
    """
    form.method_options()
    return (await _submit(request, work.impute, form)).status_now()


@api.post("/jobs/evaluate", status_code=202)
async def start_evaluating(request: Request, form: Annotated[forms.Evaluating, _UPLOAD]) -> shapes.Job:
    """Start to compare methods on a file. Its files are `results`, `report` and the picture `measures`."""
    return (await _submit(request, work.evaluate, form)).status_now()


@api.post("/jobs/differential", status_code=202)
async def start_testing(request: Request, form: Annotated[forms.Testing, _UPLOAD]) -> shapes.Job:
    """Start to test what changed between two groups.

    Its files are `results`, `report`, the picture `volcano`, and `points`: JSON with each feature's statistics, its
    log2 `values` in the result's `samples`, and an `sd` for those that are fills.
    """
    return (await _submit(request, work.differential, form)).status_now()


@api.get("/jobs/{id}")
async def get_job(request: Request, id: str) -> shapes.Job:
    """A job's progress, and in the end its result or its error."""
    return _job(request, id).status_now()


@api.delete("/jobs/{id}", status_code=204)
async def delete_job(request: Request, id: str) -> None:
    """Cancel a job if it has not ended, and delete all that belongs to it."""
    request.app.state.jobs.discard(_job(request, id))


@api.get("/jobs/{id}/files/{role}", response_class=Response, responses=_BINARY)
async def get_file(request: Request, id: str, role: str) -> Response:
    """A file of a job that is done, by its role among the job's `files`."""
    job = _job(request, id)
    if job.state != "done":
        raise HTTPException(409, job.error or f"the job is still {job.state}")
    if role not in job.outcome.files:
        raise HTTPException(404, f"the job has no such file; it has {', '.join(job.outcome.files)}")
    return _download(job.outcome.files[role])


async def _submit(request: Request, task: Callable[..., Outcome], form: forms.Reading) -> QueuedJob:
    table = await _received(form.file, "table")
    sheet = None if form.groups is None else await _received(form.groups, "groups.csv")
    jobs: Queue = request.app.state.jobs
    size = len(table.content) + (0 if sheet is None else len(sheet.content))
    try:
        return jobs.submit(functools.partial(task, form, work.Inputs(table, sheet, request.app.state.settings)), size)
    except Busy:
        raise busy() from None


async def _only_file(request: Request, job: QueuedJob) -> Response:
    try:
        while job.state in ("queued", "running"):
            if job.cancelled or await request.is_disconnected():
                raise HTTPException(410, "the job was cancelled")
            await asyncio.sleep(_POLL_SECONDS)
    finally:
        request.app.state.jobs.discard(job)
    if job.error is not None:
        raise HTTPException(job.status, job.error)
    return _download(*job.outcome.files.values())


async def _received(upload: UploadFile, fallback: str) -> File:
    return File(names.cleaned(upload.filename, fallback), await upload.read())


def _job(request: Request, id: str) -> QueuedJob:
    job: QueuedJob | None = request.app.state.jobs.get(id)
    if job is None:
        raise HTTPException(404, "there is no such job: it may have expired or been deleted")
    return job


def _download(file: File) -> Response:
    """Never as a type that a browser would run or show: the client chose the content and the name."""
    headers = {"Content-Disposition": names.attachment(file.name)}
    return Response(file.content, headers=headers, media_type="application/octet-stream")


def _described(option: Option) -> shapes.Option:
    return shapes.Option(
        name=option.name,
        type=_TYPES.get(option.type, "any"),
        default=option.default,
        help=option.help,
        choices=list(option.choices),
        minimum=option.minimum,
        maximum=option.maximum,
        per_feature=option.per_feature,
    )


async def _bad_option(_: Request, error: OptionError) -> Response:
    return JSONResponse({"detail": str(error).encode(errors="replace").decode()}, 422)


async def _bad_fields(request: Request, error: RequestValidationError) -> Response:
    return await _bad_option(request, OptionError("; ".join(map(_worded, error.errors()[:5]))))


def _worded(problem: dict[str, Any]) -> str:
    name = str(problem["loc"][:2][-1])[:80]
    if name in ("file", "groups", "body"):
        name = name.replace("body", "file")
        return f"{name} must be an uploaded file, as with curl -F {name}=@table.csv"
    if problem["type"] == "extra_forbidden":
        return f"unknown field {name!r}; a method's own options go in the field 'options', as a JSON object"
    return f"{name}: {problem['msg'].removeprefix('Value error, ')}"
