"""The process that calls ``ray.init`` for a sweep. Its one argument holds that call's options, as JSON.

Ray reads its settings once, when it is imported, and changes signal handlers, hooks and limits for good.
In a process of its own, that reaches neither a user's notebook nor their policy, and the sweep can go on
simulating while Ray starts.
"""

import json
import logging
import sys
from functools import partial

from recycle._support.children import received, send, take_standard_pipes
from recycle.sweep.workers.ray.messages import Disconnected


def main() -> None:
    requests, replies = take_standard_pipes()
    import ray
    from ray.exceptions import AuthenticationError

    from recycle.sweep.workers.ray.dispatcher import Dispatcher

    try:
        # What policies print comes with their tasks' events.
        ray.init(**json.loads(sys.argv[1]), log_to_driver=False, logging_level=logging.ERROR)
    except Exception as error:
        cause = " ".join(str(error).split()) or type(error).__name__
        send(replies, Disconnected(cause, lacks_token=isinstance(error, AuthenticationError)))
        return
    dispatcher = Dispatcher(partial(send, replies))
    for request in received(requests):
        dispatcher.handle(request)


if __name__ == "__main__":
    main()
