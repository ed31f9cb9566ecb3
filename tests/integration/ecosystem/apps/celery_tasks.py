"""A Celery application, with the server as both broker and result store."""

import os

from celery import Celery, chord

app = Celery(broker=os.environ["REDIS_URL"], backend=os.environ["REDIS_URL"])


@app.task(name="square")
def square(number):
    return number * number


@app.task(name="total")
def total(numbers):
    return sum(numbers)


@app.task(name="third_time_lucky", bind=True, acks_late=True)
def third_time_lucky(task):
    if task.request.retries < 2:
        raise task.retry(countdown=0)
    return task.request.retries


if __name__ == "__main__":
    results = [square.delay(7), third_time_lucky.delay(),
               chord(square.s(number) for number in range(10))(total.s())]
    print([result.get() for result in results])
    print(app.control.ping(limit=1, timeout=60))
