"""The status page in headless Chromium, which is slow to start, and so in one visit."""

import contextlib
import json
import threading

import pytest

from harness import wait_until
from harness.browser import Browser

CHARTS = ["throughput", "latency", "hit-rate", "memory", "disk"]


@pytest.fixture
def browser(tmp_path):
    with contextlib.closing(Browser(tmp_path / "profile")) as browser:
        yield browser


@contextlib.contextmanager
def under_load(client):
    commands = [command for n in range(50)
                for command in (("SET", f"secret{n}", "secret"), ("GET", f"secret{n}"))]
    client.pipeline(commands)
    done = threading.Event()

    def run():
        while not done.wait(0.005):
            client.pipeline(commands)
    thread = threading.Thread(target=run)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def check_charts_are_live(browser):
    def curves():
        return [browser.evaluate(f"document.querySelector('#{name} .curve')?.getAttribute('d')")
                for name in CHARTS]
    wait_until(lambda: all(curves()), "the charts")
    before = curves()
    wait_until(lambda: all(a != b for a, b in zip(before, curves())), "the charts to move")
    assert "NaN" not in browser.evaluate("document.body.innerHTML")


def check_verdicts(browser, status):
    """The cases that would take a real server minutes or days to reach."""
    def verdict(question, **changes):
        return browser.evaluate(f"import('./answers.js').then((answers) => "
                                f"answers.{question}({json.dumps(status | changes)}).verdict)")

    def fit(hits, misses, used):
        return verdict("fit", samples=[{"time": status["time"], "hits": hits, "misses": misses}],
                       cacheBytes=used, cacheCapacity=100)

    def forecast(kind, days):
        return verdict("forecast", forecast=status["forecast"] | {"kind": kind,
                                                                  "secondsLeft": days * 86400})
    assert [fit(5, 5, 99), fit(500, 500, 10), fit(900, 100, 99), fit(500, 500, 99)] == [
        "Too quiet to tell", "So far", "Mostly", "No"]
    assert [forecast("steady", 0), forecast("filling", 3), forecast("filling", 999)] == [
        "It is not filling", "In about 3 days", "Not within a year"]
    assert verdict("forecast", diskFull=True) == "It is full now"
    assert verdict("health", problems=["The data is still loading."]) == "No"


def check_dark_and_narrow(browser):
    background = "getComputedStyle(document.body).backgroundColor"
    browser.emulate(1200, 800, "light")
    light = browser.evaluate(background)
    browser.emulate(360, 800, "dark")
    assert browser.evaluate(background) != light
    assert browser.evaluate("document.documentElement.scrollWidth") <= 360


def test_the_page_follows_a_loaded_server_until_that_is_gone(browser, start_larder, http):
    server = start_larder(*http.options)
    with under_load(server.connect()):
        status = json.loads(http.request("/status.json").text)
        browser.open(f"http://127.0.0.1:{http.port}/")
        wait_until(lambda: browser.text("#health strong") == "Yes", "the verdict on health")
        wait_until(lambda: browser.text("#fit strong") == "Yes", "the verdict on memory")
        assert status["forecast"]["kind"] == "tooEarly"
        assert "There is room for" in browser.text("#forecast")
        check_charts_are_live(browser)
        check_verdicts(browser, status)
        check_dark_and_narrow(browser)
        assert "50 keys" in browser.text("header") and "secret" not in browser.text("body")
    assert browser.console == []

    server.stop()
    wait_until(lambda: browser.text("#health strong") == "Unreachable", "the page to notice")
    # The refused requests show that the console is being heard.
    assert {message["entry"]["source"] for message in browser.console} == {"network"}
