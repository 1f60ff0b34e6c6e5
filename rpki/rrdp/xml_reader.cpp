#include "rpki/rrdp/xml_reader.h"

#include <expat.h>

#include "rpki/base/error.h"
#include "rpki/base/text.h"

namespace rpki {
namespace {

constexpr char name_space_separator = '|';
constexpr std::size_t feed_step = 64U << 10U;
constexpr std::size_t longest_token = 256U << 10U;
/// Expat remembers every attribute name and prefix that it has seen, so they must be few.
constexpr std::size_t most_names = 64;

std::uint64_t current_line(XML_Parser parser) {
#if XML_MAJOR_VERSION > 2 || XML_MINOR_VERSION >= 9
  return XML_GetCurrentLineNumber64(parser);
#else
  return XML_GetCurrentLineNumber(parser);
#endif
}

}  // namespace

std::optional<std::string_view> XmlReader::Attributes::find(std::string_view name) const {
  for (const char** pair = pairs_; *pair != nullptr; pair += 2) {
    if (pair[0] == name) return trim(pair[1]);
  }
  return std::nullopt;
}

std::string_view XmlReader::Attributes::get(std::string_view name) const {
  const auto value = find(name);
  if (!value) reject("an element lacks its {} attribute", name);
  return *value;
}

template <typename Step>
void XmlReader::on_event(void* reader, const Step& step) noexcept {
  auto& self = *static_cast<XmlReader*>(reader);
  self.undigested_ = 0;
  try {
    if (!self.failure_) step(self);
  } catch (...) {
    self.failure_ = std::current_exception();
    XML_StopParser(self.parser_.get(), XML_FALSE);
  }
}

XmlReader::XmlReader(std::string_view name_space, Handler handler)
    : prefix_(std::string(name_space) + name_space_separator),
      handler_(std::move(handler)),
      parser_(XML_ParserCreateNS(nullptr, name_space_separator), XML_ParserFree) {
  XML_Parser parser = parser_.get();
  if (parser == nullptr) throw std::bad_alloc();
  XML_SetUserData(parser, this);
  XML_SetElementHandler(
      parser,
      [](void* reader, const char* name, const char** attributes) {
        on_event(reader, [&](XmlReader& self) { self.start(name, attributes); });
      },
      [](void* reader, const char*) {
        on_event(reader, [](XmlReader& self) { self.handler_.on_end(--self.depth_); });
      });
  XML_SetCharacterDataHandler(parser, [](void* reader, const char* text, int size) {
    on_event(reader, [&](XmlReader& self) {
      self.handler_.on_text({text, static_cast<std::size_t>(size)});
    });
  });
  XML_SetStartNamespaceDeclHandler(parser, [](void* reader, const char* prefix, const char*) {
    on_event(reader, [&](XmlReader& self) { self.note_name(prefix != nullptr ? prefix : ""); });
  });
  XML_SetStartDoctypeDeclHandler(
      parser, [](void* reader, const char*, const char*, const char*, int) {
        on_event(reader, [](XmlReader&) { reject("has a DOCTYPE, which is refused"); });
      });
  XML_SetDefaultHandlerExpand(
      parser, [](void* reader, const char*, int) { on_event(reader, [](XmlReader&) {}); });
}

void XmlReader::note_name(std::string_view name) {
  if (names_.contains(name)) return;
  require(names_.size() < most_names, "has too many different attributes or prefixes");
  names_.emplace(name);
}

void XmlReader::start(std::string_view qualified_name, const char** attributes) {
  if (!qualified_name.starts_with(prefix_)) {
    reject("has the element '{}', which is not in the namespace {}", printable(qualified_name, 80),
           prefix_.substr(0, prefix_.size() - 1));
  }
  for (const char** pair = attributes; *pair != nullptr; pair += 2) note_name(*pair);
  handler_.on_start(depth_++, qualified_name.substr(prefix_.size()), Attributes(attributes));
}

void XmlReader::feed(ByteView xml, bool last) {
  for (bool more = true; more;) {
    const std::string_view piece = as_text(xml.first(std::min(xml.size(), feed_step)));
    xml = xml.subspan(piece.size());
    more = !xml.empty();
    undigested_ += piece.size();
    const auto status = XML_Parse(parser_.get(), piece.data(), static_cast<int>(piece.size()),
                                  last && !more ? 1 : 0);
    if (status == XML_STATUS_OK && undigested_ <= longest_token) continue;
    naming(fmt::format("line {}", current_line(parser_.get())), [&] {
      if (failure_) std::rethrow_exception(failure_);
      require(status != XML_STATUS_OK, "has a tag or comment without end");
      reject("is not well-formed XML: {}", XML_ErrorString(XML_GetErrorCode(parser_.get())));
    });
  }
}

}  // namespace rpki
