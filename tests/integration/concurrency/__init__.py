"""Clients that race on one server, and check what they see against what a serial order allows.

    driver.py            threads, their connections, and the record of each request
    linearizability.py   the check of one key's history

Each of the other files is a Workload, on keys of its own, so that any of them can run together.
"""
