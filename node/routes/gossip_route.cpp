#include "node/routes/gossip_route.h"

#include "http/server/outgoing_body.h"
#include "node/node.h"

namespace node {
namespace {

constexpr std::size_t most_waiting_bytes = 16U << 20U;
constexpr std::size_t cost_of_a_post = 1024;
/// Room for the records of the largest mesh, twice over.
constexpr std::size_t most_unsent_bytes = 4U << 20U;

class PipeDownstream final : public mesh::Downstream {
 public:
  PipeDownstream(mesh::Runtime& runtime, mesh::Task on_gone, const http::Exchange::Reply& reply)
      : pipe_(most_unsent_bytes,
              [&runtime, on_gone = std::move(on_gone)] { runtime.post(on_gone); }) {
    // The last header keeps nginx from holding frames back.
    reply(std::make_shared<http::Response>(
        http::Response{.headers = {{"content-type", "application/octet-stream"},
                                   {"cache-control", "no-store"},
                                   {"x-accel-buffering", "no"}},
                       .source = pipe_.source()}));
  }

  void write(rpki::ByteView bytes) override { pipe_.write(bytes); }

 private:
  http::Pipe pipe_;
};

/// Anyone can set these, but the address is only told back to the sender.
std::string forwarded_for(const http::Request& request) {
  for (const char* name : {"x-forwarded-for", "x-real-ip"}) {
    const std::vector<std::string_view> hops = http::list_items(request.headers.get(name));
    if (hops.empty()) continue;
    if (const auto address = http::Address::parse(std::string(hops.front()), 0))
      return address->host();
  }
  return {};
}

void take_post(Node& node, http::ByteView body, const http::Address& client,
               const std::string& forwarded, const http::Exchange::Reply& reply) {
  if (node.gossip() == nullptr) {
    reply(http::plain_response(404, "this relay is in no mesh: it has no mesh key"));
    return;
  }
  const mesh::GossipAnswer answer = node.gossip()->answer(
      {body, client.host(), forwarded,
       [&](mesh::Task on_gone) {
         return std::make_unique<PipeDownstream>(node.runtime(), std::move(on_gone), reply);
       },
       client.holder()});
  if (answer.status == 204) {
    reply(std::make_shared<http::Response>(http::Response{.status = 204}));
  } else if (answer.status != 200) {
    reply(http::plain_response(answer.status, answer.reason));
  }
}

}  // namespace

http::ResponsePtr answer_gossip(Node& node, http::Exchange& exchange) {
  std::atomic<std::size_t>& waiting = node.shared_work().waiting_gossip_bytes;
  const http::Bytes& body = exchange.request().body;
  if (waiting > most_waiting_bytes) return http::plain_response(503, "this member is too busy");
  waiting += body.size() + cost_of_a_post;
  node.runtime().post([&node, &waiting, body, client = exchange.client(),
                       forwarded = forwarded_for(exchange.request()), reply = exchange.defer()] {
    waiting -= body.size() + cost_of_a_post;
    take_post(node, body, client, forwarded, reply);
  });
  return nullptr;
}

}  // namespace node
