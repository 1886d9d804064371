import threading

from meterd.node.workers import Workers


def test_progress_needs_a_turn_of_every_loop():
    workers = Workers(lambda: None)
    first, second = (workers.pulsing(name, lambda: 5.0) for name in ("first", "second"))
    assert workers.all_moved()
    assert first() == 5.0
    assert not workers.all_moved()
    second()
    assert workers.all_moved()
    assert not workers.all_moved()


def test_a_thread_that_fails_ends_the_daemon_with_its_error():
    class Failing:
        def run(self):
            raise ValueError("broken")

        def stop(self):
            pass

    ended = threading.Event()
    workers = Workers(ended.set)
    workers.add(Failing())
    workers.start()
    assert ended.wait(30)
    assert str(workers.failure) == "broken"
