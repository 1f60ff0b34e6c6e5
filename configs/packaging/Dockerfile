# CI does not build this. From the repository's root:
#   docker build -f configs/packaging/Dockerfile -t erikmesh .
#   docker run -p 8470:8470 -v erikmesh:/var/lib/erikmesh erikmesh --tal /etc/tals --origins
FROM debian:12 AS build
COPY . /src
RUN rm -rf /src/build && /src/dev package

FROM debian:12-slim
COPY --from=build /src/build/package/*.deb /tmp/
RUN apt-get update && apt-get install -y --no-install-recommends /tmp/*.deb rpki-trust-anchors \
  && rm -rf /tmp/*.deb /var/lib/apt/lists/* && install -d -o erikmesh /var/lib/erikmesh
USER erikmesh
VOLUME /var/lib/erikmesh
EXPOSE 8470
ENTRYPOINT ["erikmesh", "serve", "--state", "/var/lib/erikmesh", "--listen", "0.0.0.0:8470"]
