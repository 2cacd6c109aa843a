"""What the board's server gives out, and to whom."""

import socket

import requests

from windfix_pipeline.runs.board_server import serving_board


def test_it_serves_the_board_alone_under_its_own_name_and_gives_way_on_a_taken_port(tmp_path):
    file = tmp_path / "board.html"
    file.write_text('<html data-signature="abc" data-dagster="">')
    (tmp_path / "windfix.toml").write_text("secret")
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        serving_board(file, port=taken.getsockname()[1], dagster_url="http://127.0.0.1:1") as url,
        requests.Session() as session,
    ):
        session.trust_env = False
        assert session.get(url).text == '<html data-signature="abc" data-dagster="http://127.0.0.1:1">'
        assert session.get(f"{url}/signature").text == "abc"
        assert session.get(f"{url}/windfix.toml").status_code == 404
        assert session.get(url, headers={"Host": "example.org"}).status_code == 403
