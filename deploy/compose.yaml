# Four peers and a coordinator over mutual TLS, and the service in front of the same roster.
#
#   docker compose run --rm coordinator
#   ROBUSTMAX_TOKEN=$(openssl rand -hex 16) docker compose up service
#
# To keep it short, all containers share one volume of keys. Real parties each keep their own.
name: robustmax

x-base: &base
  build: {context: .., dockerfile: deploy/Dockerfile}
  cap_drop: [ALL]
  init: true
  volumes:
    - ./roster.toml:/roster.toml:ro
    - keys:/keys:ro
    - data:/data

x-peer: &peer
  <<: *base
  depends_on:
    keys: {condition: service_completed_successfully}
  healthcheck:
    test: [CMD, python, -c, "import socket; socket.create_connection(('127.0.0.1', 7400))"]
    interval: 2s
    retries: 15

x-all-peers: &all-peers
  ada: {condition: service_healthy}
  bo: {condition: service_healthy}
  cy: {condition: service_healthy}
  di: {condition: service_healthy}

services:
  keys:
    <<: *base
    command: keys init --roster /roster.toml
    volumes:
      - ./roster.toml:/roster.toml:ro
      - keys:/keys
  ada:
    <<: *peer
    command: peer --roster /roster.toml --listen 0.0.0.0:7400 --id ada --value 1250.75
  bo:
    <<: *peer
    command: peer --roster /roster.toml --listen 0.0.0.0:7400 --id bo --value 990
  cy:
    <<: *peer
    command: peer --roster /roster.toml --listen 0.0.0.0:7400 --id cy --value 1250.80
  di:
    <<: *peer
    command: peer --roster /roster.toml --listen 0.0.0.0:7400 --id di --value 15
  coordinator:
    <<: *base
    command: select --roster /roster.toml -k 1
    depends_on: *all-peers
  service:
    <<: *base
    command: serve --host 0.0.0.0 --data /data/service --roster bids=/roster.toml
    depends_on: *all-peers
    environment: [ROBUSTMAX_TOKEN]
    ports: ["127.0.0.1:8400:8400"]
    restart: unless-stopped

volumes:
  keys:
  data:
