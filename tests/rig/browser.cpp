#include "rig/browser.h"

#include <unistd.h>

namespace test {

Browser::Browser(int width) : width_(width) {
  const std::uint16_t port = sim::free_port();
  url_ = fmt::format("http://127.0.0.1:{}", port);
  driver_.emplace(sim::Launch{{"chromedriver", fmt::format("--port={}", port)},
                              folder_ / "log",
                              folder_ / "log",
                              {{"HOME", folder_.path()}, {"TMPDIR", folder_.path()}}});
  if (!eventually([&] { return curl(url_ + "/status").status == 200; }))
    throw std::runtime_error("chromedriver does not answer: " + read_text(folder_ / "log"));

  Args flags{"--headless",
             "--disable-gpu",
             "--disable-quic",
             "--no-first-run",
             "--disable-background-networking",
             "--disable-component-update",
             "--disable-sync",
             "--disable-dev-shm-usage",
             "--no-proxy-server",
             "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"};
  if (geteuid() == 0) flags.emplace_back("--no-sandbox");
  Json options{{"args", flags}};
  options["mobileEmulation"]["deviceMetrics"] = {
      {"width", width}, {"height", 800}, {"mobile", width < 600}};
  Json request;
  request["capabilities"]["alwaysMatch"]["goog:chromeOptions"] = options;
  url_ += "/session/" + command("/session", request).at("sessionId").get<std::string>();
}

Json Browser::command(const std::string& path, const Json& body) const {
  const Reply reply = curl(url_ + path, {"--json", body.dump(), "--max-time", "120"});
  if (reply.status != 200)
    throw std::runtime_error(fmt::format("WebDriver's {} failed: {}", path, reply.body));
  return Json::parse(reply.body).at("value");
}

void Browser::open(const std::string& url) const {
  command("/url", {{"url", url}});
}

Json Browser::evaluate(const std::string& expression) const {
  return command("/execute/sync", {{"script", "return " + expression}, {"args", Json::array()}});
}

std::string Browser::text_of(const std::string& selector) const {
  return evaluate(fmt::format("document.querySelector('{}')?.innerText ?? ''", selector));
}

void Browser::save_screenshot(const std::string& name) const {
  const char* const folder = secure_getenv("ERIKMESH_SCREENSHOTS");
  if (folder == nullptr) return;
  const Json clip{{"x", 0},
                  {"y", 0},
                  {"width", width_},
                  {"height", evaluate("document.documentElement.scrollHeight")},
                  {"scale", 1}};
  const Json shot =
      command("/goog/cdp/execute", {{"cmd", "Page.captureScreenshot"},
                                    {"params", {{"captureBeyondViewport", true}, {"clip", clip}}}});
  store::write_file(Path(folder) / (name + ".png"),
                    *rpki::from_base64(shot.at("data").get<std::string>()));
}

}  // namespace test
