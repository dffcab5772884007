"""Small models of raw text, a server for them on a free port of the loopback, and a client."""

import http.client
import json
import random
import socket
import threading
import time
from contextlib import contextmanager
from typing import NamedTuple

from support.models import write
from tensor_hiero.commands.config import load_config
from tensor_hiero.commands.demo import generate_pair
from tensor_hiero.serving.catalogue import Catalogue
from tensor_hiero.serving.protocol import Service
from tensor_hiero.serving.server import bind, make_server
from tensor_hiero.serving.settings import ServeSettings
from tensor_hiero.training.pipeline import TrainSettings, train
from tensor_hiero.util.typed import from_plain

PATIENCE = 120  # seconds; only a failing test waits this long
JAPANESE, ENGLISH = "先生は本を買いました。", "The teacher bought the book."


def pairs(count, seed):
    choose = random.Random(seed)
    return [generate_pair(choose) for _ in range(count)]


def train_both_ways(folder):
    """Writes the models ja-en and en-ja, and glossary.tsv for the first."""
    japanese, english = zip(*pairs(400, seed=1), *[(JAPANESE, ENGLISH)] * 10, strict=True)
    write(folder / "train.ja", japanese)
    write(folder / "train.en", english)
    write(folder / "glossary.tsv", ["東京\tTokyo"])
    for source, target in ("ja", "en"), ("en", "ja"):
        arguments = [f"data.train={folder / 'train'}", f"data.dev={folder / 'train'}",
                     f"data.source={source}", f"data.target={target}", "preset=plain",
                     "tune.rounds=0", "threads=1", "data.keep_pairs=false",
                     f"out={folder / f'{source}-{target}'}"]  # fmt: skip
        config = load_config("train", arguments)
        train(from_plain(TrainSettings, config), config)


def both_models(folder):
    return [
        f"model=[{folder / 'ja-en'},{folder / 'en-ja'}]",
        f"glossary=[{folder / 'glossary.tsv'},null]",
    ]


class Answer(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)


class Client:
    def __init__(self, port, service=None):
        self.port, self.service, self.url = port, service, f"http://127.0.0.1:{port}/"

    def request(self, method, path, body=None, **headers):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE)
        try:
            named = {name.replace("_", "-"): value for name, value in headers.items()}
            connection.request(method, path, body, named)
            answer = connection.getresponse()
            return Answer(answer.status, answer.headers, answer.read())
        finally:
            connection.close()

    def post(self, path, fields, **headers):
        return self.request(
            "POST", path, json.dumps(fields), content_type="application/json", **headers
        )

    def translate(self, q, **fields):
        return self.post("/translate", {"q": q, "source": "ja", "target": "en"} | fields)

    def text(self, q, **fields):
        answer = self.translate(q, **fields)
        assert answer.status == 200, answer.body
        return answer.json["translatedText"]

    def send(self, data):
        """An open socket, for requests that are left unfinished or unread."""
        connection = socket.create_connection(("127.0.0.1", self.port), PATIENCE)
        connection.sendall(data)
        return connection

    def begin(self, q):
        body = json.dumps({"q": q, "source": "ja", "target": "en"}).encode()
        return self.send(head(len(body)) + body)


def head(length):
    return b"POST /translate HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n" % length


def read_answer(connection):
    with connection:
        answer = http.client.HTTPResponse(connection)
        answer.begin()
        return Answer(answer.status, answer.headers, answer.read())


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


@contextmanager
def serving(*arguments):
    """The server in a thread of this process."""
    settings = from_plain(ServeSettings, load_config("serve", ["threads=1", "port=0", *arguments]))
    service = Service(Catalogue.load(settings), settings)
    server = make_server(service, settings)
    with bind(settings.host, settings.port) as listener:
        listener.listen()
        client = Client(listener.getsockname()[1], service)
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            yield client
        finally:
            server.should_exit = True
            thread.join(PATIENCE)
    assert not thread.is_alive()
