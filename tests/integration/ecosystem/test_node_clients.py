"""ioredis in RESP2 and node-redis in RESP3. The assertions are in apps/*_scenarios.js."""

import pytest


@pytest.mark.parametrize("scenario", [
    "pipelines_and_transactions", "reloads_a_flushed_script", "scan_streams",
    "resubscribes_after_a_disconnection"])
def test_ioredis_works(start_program, scenario):
    start_program("node", "ioredis_scenarios.js", scenario).finish()


@pytest.mark.parametrize("scenario", [
    "typed_replies", "transactions", "cursors_fit_a_number", "commands_while_subscribed",
    "client_side_cache"])
def test_node_redis_works(start_program, scenario):
    start_program("node", "node_redis_scenarios.js", scenario).finish()


def test_node_redis_connects_with_its_default_handshake(client, start_program, expected_errors):
    # It offers CLIENT MAINT_NOTIFICATIONS, which Redis 7.4 refuses too.
    expected_errors.add("ERR")
    start_program("node", "node_redis_scenarios.js", "default_handshake").finish()
    assert client.info("stats")["total_error_replies"] == "1"
