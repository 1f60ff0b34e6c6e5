# From the repository's root:
#   docker build -f configs/packaging/Dockerfile -t erikmesh .
#   docker run -p 8470:8470 -p 127.0.0.1:8471:8471 -v erikmesh:/var/lib/erikmesh erikmesh
FROM debian:13 AS build
COPY . /src
RUN rm -rf /src/build && /src/dev package

# Debian 13 has all five regions' TALs. Debian 12 lacks ARIN's.
FROM debian:13-slim
COPY --from=build /src/build/package/*.deb /tmp/
RUN apt-get update && apt-get install -y --no-install-recommends /tmp/*.deb rpki-trust-anchors curl \
  && rm -rf /tmp/*.deb /var/lib/apt/lists/* && install -d -o erikmesh /var/lib/erikmesh \
  && test -f /etc/tals/arin.tal
USER erikmesh
VOLUME /var/lib/erikmesh
# Port 8471 has the status page and the metrics, and no password. Publish it only to your own network.
EXPOSE 8470 8471
HEALTHCHECK --start-period=30m CMD ["curl", "--noproxy", "*", "-fsS", "http://127.0.0.1:8470/readyz"]
ENTRYPOINT ["erikmesh", "serve", "--state=/var/lib/erikmesh", "--listen=0.0.0.0:8470", "--admin-listen=0.0.0.0:8471"]
CMD ["--tal=/etc/tals", "--origins"]
