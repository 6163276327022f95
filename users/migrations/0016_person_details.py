from typing import Any

import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models

import tenants.db.fields
import tenants.ids


def _add_custom_index(apps: Any, schema_editor: Any) -> None:
    if schema_editor.connection.vendor == "postgresql":
        schema_editor.execute(
            "CREATE INDEX user_by_custom ON users_user USING gin (custom jsonb_path_ops) WHERE custom <> '{}'"
        )


def _drop_custom_index(apps: Any, schema_editor: Any) -> None:
    schema_editor.execute("DROP INDEX IF EXISTS user_by_custom")


class Migration(migrations.Migration):
    dependencies = [
        ("tenants", "0006_person_settings"),
        ("users", "0015_hidden_from_scim"),
    ]

    operations = [
        migrations.CreateModel(
            name="AwaitedManager",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("named", tenants.db.fields.BytewiseCharField(max_length=255)),
            ],
        ),
        migrations.CreateModel(
            name="ColumnChoices",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("source", models.CharField(max_length=64)),
                (
                    "kind",
                    models.CharField(
                        choices=[("import", "Import"), ("deactivate", "Deactivation"), ("undo", "Undo")],
                        max_length=16,
                    ),
                ),
                ("options", models.JSONField(default=dict)),
            ],
        ),
        migrations.CreateModel(
            name="CustomField",
            fields=[
                (
                    "id",
                    models.UUIDField(
                        default=tenants.ids.new_uuid, editable=False, primary_key=True, serialize=False
                    ),
                ),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("key", tenants.db.fields.BytewiseCharField(max_length=40)),
                ("label", models.CharField(max_length=100)),
                (
                    "type",
                    models.CharField(
                        choices=[
                            ("text", "Text"),
                            ("number", "Number"),
                            ("date", "Date"),
                            ("boolean", "Yes or no"),
                            ("choice", "Choice"),
                        ],
                        max_length=16,
                    ),
                ),
                ("choices", models.JSONField(default=list)),
                ("self_editable", models.BooleanField(default=False)),
                ("updated_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("is_deleted", models.BooleanField(default=False)),
            ],
        ),
        migrations.AddField(
            model_name="accountlink",
            name="is_waiting",
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name="feedrecord",
            name="employee_number",
            field=models.CharField(blank=True, max_length=64),
        ),
        migrations.AddField(
            model_name="user",
            name="company",
            field=models.CharField(blank=True, max_length=150),
        ),
        migrations.AddField(
            model_name="user",
            name="company_key",
            field=tenants.db.fields.BytewiseCharField(blank=True, max_length=450),
        ),
        migrations.AddField(
            model_name="user",
            name="cost_center",
            field=models.CharField(blank=True, max_length=150),
        ),
        migrations.AddField(
            model_name="user",
            name="custom",
            field=models.JSONField(blank=True, default=dict),
        ),
        migrations.AddField(
            model_name="user",
            name="employee_number",
            field=tenants.db.fields.BytewiseCharField(blank=True, max_length=64),
        ),
        migrations.AddField(
            model_name="user",
            name="job_title",
            field=models.CharField(blank=True, max_length=255),
        ),
        migrations.AddField(
            model_name="user",
            name="location",
            field=models.CharField(blank=True, max_length=150),
        ),
        migrations.AddField(
            model_name="user",
            name="location_key",
            field=tenants.db.fields.BytewiseCharField(blank=True, max_length=450),
        ),
        migrations.AddField(
            model_name="user",
            name="manager_id",
            field=tenants.db.fields.BytewiseCharField(blank=True, max_length=40),
        ),
        migrations.AddField(
            model_name="user",
            name="mobile",
            field=models.CharField(blank=True, max_length=64),
        ),
        migrations.AddField(
            model_name="user",
            name="mobile_key",
            field=tenants.db.fields.BytewiseCharField(blank=True, max_length=20),
        ),
        migrations.AddField(
            model_name="user",
            name="phone",
            field=models.CharField(blank=True, max_length=64),
        ),
        migrations.AddField(
            model_name="user",
            name="phone_key",
            field=tenants.db.fields.BytewiseCharField(blank=True, max_length=20),
        ),
        migrations.AddField(
            model_name="user",
            name="start_date",
            field=tenants.db.fields.BytewiseCharField(blank=True, max_length=10),
        ),
        migrations.AddField(
            model_name="user",
            name="vip",
            field=models.BooleanField(default=False),
        ),
        migrations.AddIndex(
            model_name="accountlink",
            index=models.Index(
                condition=models.Q(("is_waiting", True)), fields=["user"], name="link_waiting"
            ),
        ),
        migrations.AddIndex(
            model_name="user",
            index=models.Index(
                condition=models.Q(("employee_number__gt", "")),
                fields=["organization", "employee_number"],
                name="user_by_number",
            ),
        ),
        migrations.AddIndex(
            model_name="user",
            index=models.Index(
                condition=models.Q(("phone_key__gt", "")),
                fields=["organization", "phone_key"],
                name="user_by_phone",
            ),
        ),
        migrations.AddIndex(
            model_name="user",
            index=models.Index(
                condition=models.Q(("mobile_key__gt", "")),
                fields=["organization", "mobile_key"],
                name="user_by_mobile",
            ),
        ),
        migrations.AddIndex(
            model_name="user",
            index=models.Index(
                condition=models.Q(("manager_id__gt", "")),
                fields=["organization", "manager_id", "created_at"],
                name="user_by_manager",
            ),
        ),
        migrations.AddIndex(
            model_name="user",
            index=models.Index(
                condition=models.Q(("location_key__gt", "")),
                fields=["organization", "location_key", "created_at"],
                name="user_by_location",
            ),
        ),
        migrations.AddIndex(
            model_name="user",
            index=models.Index(
                condition=models.Q(("company_key__gt", "")),
                fields=["organization", "company_key", "created_at"],
                name="user_by_company",
            ),
        ),
        migrations.AddIndex(
            model_name="user",
            index=models.Index(
                condition=models.Q(("vip", True)),
                fields=["organization", "created_at", "id"],
                name="user_vip",
            ),
        ),
        migrations.AddIndex(
            model_name="user",
            index=models.Index(
                condition=models.Q(("start_date__gt", "")),
                fields=["organization", "start_date"],
                name="user_by_start",
            ),
        ),
        migrations.AddField(
            model_name="awaitedmanager",
            name="organization",
            field=models.ForeignKey(
                db_constraint=False,
                db_index=False,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="tenants.organization",
            ),
        ),
        migrations.AddField(
            model_name="awaitedmanager",
            name="user",
            field=models.ForeignKey(
                db_constraint=False,
                db_index=False,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="columnchoices",
            name="organization",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="tenants.organization",
            ),
        ),
        migrations.AddField(
            model_name="customfield",
            name="organization",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="tenants.organization",
            ),
        ),
        migrations.AddIndex(
            model_name="awaitedmanager",
            index=models.Index(fields=["organization", "named"], name="awaited_manager_lookup"),
        ),
        migrations.AddConstraint(
            model_name="awaitedmanager",
            constraint=models.UniqueConstraint(fields=("user",), name="one_awaited_manager_each"),
        ),
        migrations.AddConstraint(
            model_name="columnchoices",
            constraint=models.UniqueConstraint(
                fields=("organization", "source", "kind"), name="column_choices_once"
            ),
        ),
        migrations.AddConstraint(
            model_name="customfield",
            constraint=models.UniqueConstraint(fields=("organization", "key"), name="custom_field_key_once"),
        ),
        migrations.RunPython(_add_custom_index, _drop_custom_index),
    ]
