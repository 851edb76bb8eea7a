"""Where Kafka is and how to sign in: the one place from which every client gets its settings."""

import asyncio
import logging
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Literal

from aiokafka.client import AIOKafkaClient
from aiokafka.conn import collect_hosts, create_conn
from aiokafka.errors import KafkaError
from msgspec import Meta, Struct

from stream_calc.errors import StreamCalcError

REQUEST_TIMEOUT_SECONDS = 20
_CONNECT_TIMEOUT_SECONDS = 8

# The failures that may pass. After one, a task starts again from what Kafka has committed.
KAFKA_FAILURES = (KafkaError, TimeoutError, ConnectionError)

# aiokafka logs every failed attempt, and then raises; what it raises is reported once, by the caller.
logging.getLogger("aiokafka").setLevel(logging.CRITICAL)


class BrokerError(StreamCalcError):
    """Kafka cannot be reached, or refuses."""


class Connection(Struct, frozen=True, forbid_unknown_fields=True):
    """The `[kafka]` table. `broker` is HOST:PORT, or several with commas; `prefix` goes before every name."""

    broker: Annotated[
        str, Meta(pattern=r"^([\w.-]+|\[[\w:.]+\])(:\d{1,5})?(, ?([\w.-]+|\[[\w:.]+\])(:\d{1,5})?)*$")
    ] = "127.0.0.1:9092"
    prefix: Annotated[str, Meta(pattern=r"^[A-Za-z0-9._-]*$", max_length=200)] = ""
    replication_factor: Annotated[int, Meta(ge=1, le=32)] | None = None
    tls: bool = False
    tls_ca_file: str | None = None
    tls_cert_file: str | None = None
    tls_key_file: str | None = None
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] | None = None
    username: str | None = None
    password: str | None = None
    password_file: str | None = None

    def __repr__(self) -> str:
        return f"Connection(broker={self.broker!r}, prefix={self.prefix!r})"

    def client_options(self) -> dict[str, Any]:
        """Keyword arguments for any aiokafka client."""
        context = self._tls_context()
        options: dict[str, Any] = {
            "bootstrap_servers": [address.strip() for address in self.broker.split(",")],
            "client_id": "stream-calc",
            "request_timeout_ms": REQUEST_TIMEOUT_SECONDS * 1000,
            "security_protocol": "SSL" if context else "PLAINTEXT",
            "ssl_context": context,
        }
        if self.sasl_mechanism or self.username:
            password = self._password()
            if not (self.sasl_mechanism and self.username and password):
                raise StreamCalcError("SASL needs `sasl_mechanism`, `username`, and `password` or `password_file`")
            options["security_protocol"] = f"SASL_{options['security_protocol']}"
            options |= {"sasl_mechanism": self.sasl_mechanism, "sasl_plain_username": self.username}
            options["sasl_plain_password"] = password
        return options

    async def connect(self) -> AIOKafkaClient:
        """A client that has reached the cluster. Raises BrokerError with the cause."""
        client = AIOKafkaClient(**self.client_options())
        try:
            await asyncio.wait_for(client.bootstrap(), _CONNECT_TIMEOUT_SECONDS)
        except BaseException as error:
            await client.close()
            if isinstance(error, (*KAFKA_FAILURES, OSError)):
                cause = "no answer" if isinstance(error, TimeoutError) else await self._why_unreachable()
                raise BrokerError(f"cannot connect to Kafka at {self.broker}: {cause}") from None
            raise
        return client

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Report what aiokafka raises as a BrokerError."""
        try:
            yield
        except BrokenPipeError:
            raise
        except KAFKA_FAILURES as error:
            raise BrokerError(f"Kafka at {self.broker}: {describe(error)}") from None

    async def _why_unreachable(self) -> str:
        """aiokafka's bootstrap hides the cause, so connect once more by hand."""
        options = self.client_options()
        host, port, _ = collect_hosts(options.pop("bootstrap_servers"), randomize=False)[0]
        try:
            (await asyncio.wait_for(create_conn(host, port, **options), _CONNECT_TIMEOUT_SECONDS)).close()
        except ConnectionRefusedError:
            return "nothing is listening there. Start one with `stream-calc broker`, or name yours with --broker"
        except ssl.SSLCertVerificationError as error:
            return f"its certificate is not trusted ({error.verify_message}); check `tls_ca_file`"
        except (*KAFKA_FAILURES, OSError) as error:
            return f"{describe(error)}; check the address and the TLS and SASL settings"
        return "it closed the connection; check the TLS and SASL settings"

    def _tls_context(self) -> ssl.SSLContext | None:
        if not (self.tls or self.tls_ca_file or self.tls_cert_file):
            return None
        try:
            context = ssl.create_default_context(cafile=self.tls_ca_file)
            if self.tls_cert_file:
                context.load_cert_chain(self.tls_cert_file, self.tls_key_file)
        except OSError as error:
            files = ", ".join(filter(None, (self.tls_ca_file, self.tls_cert_file, self.tls_key_file)))
            raise StreamCalcError(f"cannot load the TLS files ({files}): {error.strerror or error}") from None
        return context

    def _password(self) -> str | None:
        if self.password or self.password_file is None:
            return self.password
        try:
            return Path(self.password_file).read_text(encoding="utf-8").rstrip("\r\n")
        except OSError as error:
            raise StreamCalcError(f"{self.password_file}: {error.strerror}") from None


def describe(error: BaseException) -> str:
    return "no answer in time" if isinstance(error, TimeoutError) else str(error) or type(error).__name__
