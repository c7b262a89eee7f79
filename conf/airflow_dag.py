"""The nightly job for Airflow 3. Copy it to the DAGs folder, and set its three variables."""

from datetime import UTC, datetime

from airflow.providers.standard.operators.bash import BashOperator
from airflow.sdk import DAG

SUBMIT = """
cd "$PROJECT" && export PYSPARK_DRIVER_PYTHON="$PWD/.venv/bin/python" PATH="$PATH:$PWD/.venv/bin" &&
scripts/submit --master "$MASTER" \
    --py-files dist/coresets.zip --archives 'dist/environment.tar.gz#environment' \
    jobs/nightly.py "$CONFIG" --date "$DAY"
"""
# A run that is triggered by hand may have no logical date, and then has no ds either.
YESTERDAY = "{{ macros.ds_add((dag_run.logical_date or dag_run.run_after) | ds, -1) }}"

# A night catches up on missed days by itself, so Airflow need not.
with DAG(
    "coresets",
    schedule="30 2 * * *",
    start_date=datetime(2026, 1, 1, tzinfo=UTC),
    catchup=False,
    max_active_runs=1,
):
    BashOperator(
        task_id="nightly",
        bash_command=SUBMIT,
        env={
            "PROJECT": "{{ var.value.get('coresets_project', '/srv/spark-coresets') }}",
            "CONFIG": "{{ var.value.get('coresets_config', 'conf/nightly.toml') }}",
            "MASTER": "{{ var.value.get('coresets_master', 'yarn') }}",
            "DAY": YESTERDAY,
            "PYSPARK_PYTHON": "./environment/bin/python",
        },
        append_env=True,
        # A rerun is safe, and a held model ends with status 3 again without a scan.
        retries=2,
    )
