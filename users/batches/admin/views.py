from collections.abc import Callable, Iterable
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.views.decorators.http import require_POST

from tenants.errors import Conflict
from users.batches.admin.forms import (
    ConfirmationForm,
    DeactivationForm,
    ImportForm,
    LeaverReadingForm,
    ReadingForm,
)
from users.batches.queries import batches, get_batch, undo_of
from users.batches.services import progress
from users.batches.services.deactivating import plan_deactivation
from users.batches.services.importing import plan_import
from users.batches.services.planning import Plan, describe_step
from users.batches.services.previews import apply_batch, keep_preview
from users.batches.services.undoing import plan_undo
from users.console.pages import form_page, paged, posted, show
from users.console.site import MenuEntry, site
from users.console.visitor import actor_of
from users.models import Team, User
from users.models.batch import ACTIONS, Batch

_REFRESH_SECONDS = 2
# Each action's label before and after the batch is applied, and the tone of its badge.
_ACTION_LOOKS = {
    "create": ("Create", "Created", "good"),
    "update": ("Update", "Updated", "info"),
    "deactivate": ("Deactivate", "Deactivated", "warn"),
    "schedule": ("Schedule", "Scheduled", "info"),
    "restore": ("Restore", "Restored", "good"),
    "unchanged": ("Unchanged", "Unchanged", ""),
    "skip": ("Skip", "Skipped", ""),
    "not_found": ("Not found", "Not found", ""),
    "refused": ("Refused", "Refused", "bad"),
    "error": ("Error", "Error", "bad"),
}
_STATUS_LOOKS = {
    "previewed": ("Preview", ""),
    "queued": ("Applying", "info"),
    "applied": ("Applied", "good"),
    "undone": ("Undone", "warn"),
}

site.menu.append(MenuEntry("Batches", "batches", icon="file", group="Directory", order=40))


@site.page("batches/", "batches")
def history(request: HttpRequest) -> HttpResponse:
    page = paged(request, batches(actor_of(request)).order_by("-created_at", "-id"))
    subtitle = "Imports and bulk deactivations. Each is previewed first, and can be undone."
    return show(
        request, "batches/admin/list.html", "Batches", subtitle=subtitle, page=page, entries=_entries(page)
    )


@site.page("batches/import/", "batch_import")
def start_import(request: HttpRequest) -> HttpResponse:
    actor = actor_of(request)
    form = ImportForm(actor, posted(request), request.FILES or None)

    def plan(values: dict[str, Any], reading: ReadingForm) -> Plan:
        return plan_import(actor=actor, upload=reading.upload(values.pop("file")), **values)

    text = (
        "People are matched by id, employee number or address. What the file does not mention is left alone."
    )
    return _start_page(request, "Import users", text, form, ReadingForm(posted(request)), plan)


@site.page("batches/deactivate/", "batch_deactivate")
def start_deactivation(request: HttpRequest) -> HttpResponse:
    actor = actor_of(request)
    form = DeactivationForm(actor, posted(request), request.FILES or None)

    def plan(values: dict[str, Any], reading: ReadingForm) -> Plan:
        return plan_deactivation(
            actor=actor,
            selection=form.selection(reading),
            at=values["at"],
            reason=values["reason"],
            reassign_to=values["reassign_to"] and values["reassign_to"].public_id,
            source=values["source"] if values["file"] else "",
        )

    text = "Fill in one or more ways of choosing people. Only those who match all of them are taken."
    return _start_page(request, "Deactivate users", text, form, LeaverReadingForm(posted(request)), plan)


def _start_page(
    request: HttpRequest,
    title: str,
    text: str,
    form: forms.Form,
    reading: ReadingForm,
    plan: Callable[[dict[str, Any], ReadingForm], Plan],
) -> HttpResponse:
    return form_page(
        request,
        title,
        template="batches/admin/start.html",
        subtitle="Nothing changes until you have seen the preview and applied it.",
        text=text,
        form=form,
        reading=reading,
        perform=lambda values: _open(keep_preview(plan(values, reading))),
        button="Preview",
        cancel=reverse("admin:batches"),
    )


@site.page("batches/<str:batch_id>/", "batch")
def detail(request: HttpRequest, batch_id: str) -> HttpResponse:
    batch = get_batch(actor_of(request), batch_id)
    form = ConfirmationForm(batch, posted(request))
    if form.is_valid():
        try:
            apply_batch(actor=actor_of(request), batch_id=batch.id, **form.cleaned_data)
        except Conflict as refusal:
            # The page will now ask for the missing confirmation, and show the rows behind it.
            changed = "Nothing was changed: the directory has changed since this preview. Check it again."
            messages.error(request, changed if refusal.details else refusal.message)
        return _open(batch)

    chosen = request.GET.get("action", "")
    rows = batch.rows.filter(action=chosen) if chosen in ACTIONS else batch.rows.all()
    page = paged(request, rows.order_by("position"))
    response = show(
        request,
        "batches/admin/batch.html",
        f"{batch.get_kind_display()}{' preview' if batch.status == Batch.Status.PREVIEWED else ''}",
        entry=_entries([batch])[0],
        batch=batch,
        form=form,
        chosen=chosen if chosen in ACTIONS else "",
        page=page,
        rows=[{"row": row, "detail": describe_step(row), **_look(batch, row.action)} for row in page],
        ignored=[column["header"] for column in batch.columns if not column["field"]],
        undo=undo_of(batch),
        has_effect=batch.change_count or batch.choices or batch.rows.exclude(said={}).exists(),
        rows_done=progress.rows_done(batch),
    )
    if batch.status == Batch.Status.QUEUED:
        response["Refresh"] = str(_REFRESH_SECONDS)
    return response


@site.page("batches/<str:batch_id>/undo/", "batch_undo")
@require_POST
def undo(request: HttpRequest, batch_id: str) -> HttpResponse:
    return _open(keep_preview(plan_undo(actor=actor_of(request), batch_id=batch_id)))


def _open(batch: Batch) -> HttpResponse:
    return redirect("admin:batch", batch.public_id)


def _look(batch: Batch, action: str) -> dict[str, str]:
    before, after, tone = _ACTION_LOOKS[action]
    label = after if batch.is_applied else before
    count_label = label if label == after else f"To {label.lower()}"
    return {"action": action, "label": label, "count_label": count_label, "tone": tone}


def _entries(shown: Iterable[Batch]) -> list[dict[str, Any]]:
    """The batches, which are all of one organization, with what a page says about each."""
    if not (listed := list(shown)):
        return []
    organization_id = listed[0].organization_id
    people = User.objects.within(organization_id).in_bulk(
        [batch.actor_id for batch in listed if batch.actor_id]
    )
    team_ids = [
        batch.selectors["team"].removeprefix("team_") for batch in listed if "team" in batch.selectors
    ]
    teams = {
        team.public_id: team.name for team in Team.objects.within(organization_id).filter(pk__in=team_ids)
    }
    return [
        {
            "batch": batch,
            "status": _STATUS_LOOKS[batch.status],
            "by": people.get(batch.actor_id),
            "basis": _basis(batch, teams),
            "counts": [
                {**_look(batch, each), "count": batch.counts[each]}
                for each in ACTIONS
                if each in batch.counts
            ],
        }
        for batch in listed
    ]


def _basis(batch: Batch, teams: dict[str, str]) -> str:
    """The file and the selectors that chose the batch's people, as text."""
    selectors = batch.selectors
    parts = [batch.file_name] if batch.file_name else []
    parts += [f"{name} {selectors[name]}" for name in ("department", "role") if name in selectors]
    if "team" in selectors:
        parts.append(f"team {teams.get(selectors['team'], '(deleted)')}")
    if "dormant_days" in selectors:
        parts.append(f"not seen for {selectors['dormant_days']:,} days")
    return ", ".join(parts)
