name: smlp

services:
  neo4j:
    image: neo4j:5.26-community
    environment:
      # Read only at the first start, while the volume is empty.
      NEO4J_AUTH: neo4j/${NEO4J_PASSWORD:?Set NEO4J_PASSWORD to 8 or more characters, without a slash}
      NEO4J_dbms_usage__report_enabled: "false"
      NEO4J_client_allow__telemetry: "false"
      NEO4J_server_memory_heap_max__size: ${SMLP_HEAP:-2g}
      NEO4J_server_memory_pagecache_size: ${SMLP_PAGE_CACHE:-2g}
    ports:
      - 127.0.0.1:7474:7474
      - 127.0.0.1:7687:7687
    volumes:
      - neo4j-data:/data
    healthcheck:
      # HTTP starts after Bolt, and asking it needs no password on a command line.
      test: ["CMD", "wget", "--quiet", "--output-document=/dev/null", "http://localhost:7474"]
      interval: 5s
      retries: 36

  smlp:
    profiles: [cli]
    build: &build
      context: ..
      dockerfile: docker/Dockerfile
    environment: &connection
      NEO4J_URI: bolt://neo4j:7687
      NEO4J_PASSWORD: ${NEO4J_PASSWORD}
      SMLP_BROWSER_HOST: localhost
    volumes:
      - type: bind
        # Compose takes a relative path from this file's folder, so give an absolute one.
        source: ${SMLP_DATA:-..}
        target: /data
        bind:
          # Otherwise a wrong path would be made, and mounted as an empty folder.
          create_host_path: false
      - compiled-code:/cache
    depends_on: &database
      neo4j:
        condition: service_healthy

  serve:
    build: *build
    command: [serve, --host, 0.0.0.0, --allow-host, serve]
    environment:
      <<: *connection
      SMLP_HOME: /state
      # Left empty, they are generated into the volume.
      SMLP_READ_TOKEN: ${SMLP_READ_TOKEN:-}
      SMLP_WRITE_TOKEN: ${SMLP_WRITE_TOKEN:-}
    ports:
      - 127.0.0.1:8474:8474
    volumes:
      - service-state:/state
      - compiled-code:/cache
    restart: unless-stopped
    depends_on: *database

volumes:
  neo4j-data:
  service-state:
  compiled-code:
