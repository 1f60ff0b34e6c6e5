#include "sim/net/header_meter.h"

#include <fmt/format.h>

#include "http/nghttp2.h"
#include "node/version.h"

namespace sim {

HeaderMeter::HeaderMeter(bool multiplexed) {
  if (!multiplexed) return;
  nghttp2_hd_deflater* deflater = nullptr;
  http::h2::check(nghttp2_hd_deflate_new(&deflater, NGHTTP2_DEFAULT_HEADER_TABLE_SIZE));
  deflater_.reset(deflater, nghttp2_hd_deflate_del);
}

std::size_t HeaderMeter::measure(const http::Request& request) {
  const std::string agent = node::user_agent();
  return measure({{":method", request.method},
                  {":scheme", "http"},
                  {":path", request.target},
                  {"user-agent", agent}},
                 request.headers);
}

std::size_t HeaderMeter::measure(const http::Response& response, mesh::WallTime now) {
  const std::string status = std::to_string(response.status);
  const std::string length = std::to_string(response.content_length().value_or(0));
  // What matters of the date is its length, and that it changes each second.
  const auto second = std::chrono::floor<std::chrono::seconds>(now.time_since_epoch()).count();
  const std::string date = fmt::format("Sun, 01 Mar 2026 {:02}:{:02}:{:02} GMT", second / 3600 % 24,
                                       second / 60 % 60, second % 60);
  std::vector<http::Fields::Field> fields{{":status", status}, {"date", date}};
  if (response.content_length()) fields.push_back({"content-length", length});
  return measure(std::move(fields), response.headers);
}

std::size_t HeaderMeter::measure(std::vector<http::Fields::Field> fields,
                                 const http::Fields& more) {
  for (std::size_t i = 0; i < more.size(); ++i) fields.push_back(more[i]);
  std::size_t text_size = 2;
  std::vector<nghttp2_nv> list;
  list.reserve(fields.size());
  for (const auto& [name, value] : fields) {
    text_size += name.size() + value.size() + 4;
    list.push_back(http::h2::field(name, value));
  }
  if (!deflater_) return text_size;

  constexpr std::size_t frame_header_size = 9;
  http::Bytes block(nghttp2_hd_deflate_bound(deflater_.get(), list.data(), list.size()));
  const ssize_t size =
      nghttp2_hd_deflate_hd(deflater_.get(), block.data(), block.size(), list.data(), list.size());
  http::h2::check(size);
  return frame_header_size + static_cast<std::size_t>(size);
}

}  // namespace sim
