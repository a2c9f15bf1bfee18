"""Runs queries on one document held by SaxonC-HE. The protocol is described in src/peer.rs."""

import struct
import sys
import time

from saxonche import PySaxonApiError, PySaxonProcessor  # type: ignore[import-not-found]


def reply(nanoseconds: int, text: str) -> None:
    """Send a result with the time that it took, or an error message with -1."""
    body = text.encode()
    sys.stdout.buffer.write(struct.pack(">qi", nanoseconds, len(body)) + body)
    sys.stdout.buffer.flush()


def main(path: str) -> None:
    """Load the document, then answer queries until standard input ends."""
    saxon = PySaxonProcessor(license=False)
    start = time.perf_counter_ns()
    document = saxon.parse_xml(xml_file_name=path)
    reply(time.perf_counter_ns() - start, saxon.version.split(" from ")[0])

    while header := sys.stdin.buffer.read(4):
        text = sys.stdin.buffer.read(int.from_bytes(header, "big")).decode()
        query = saxon.new_xquery_processor()
        query.set_context(xdm_item=document)
        query.set_property("!omit-xml-declaration", "yes")
        query.set_property("!indent", "no")
        try:
            start = time.perf_counter_ns()
            result = query.run_query_to_string(query_text=text, encoding="UTF-8")
            reply(time.perf_counter_ns() - start, result or "")
        except PySaxonApiError as error:
            reply(-1, str(error))


if __name__ == "__main__":
    main(sys.argv[1])
