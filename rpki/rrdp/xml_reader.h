// A streaming XML reader for input from strangers: no DOCTYPE, no token without end.
// The one place that knows Expat.
#pragma once

#include <exception>
#include <functional>
#include <memory>
#include <set>

#include "rpki/base/bytes.h"

struct XML_ParserStruct;

namespace rpki {

class XmlReader {
 public:
  class Attributes {
   public:
    explicit Attributes(const char** pairs) : pairs_(pairs) {}
    std::optional<std::string_view> find(std::string_view name) const;
    /// Throws BadInput if it is absent.
    std::string_view get(std::string_view name) const;

   private:
    const char** pairs_;
  };

  /// These may throw BadInput.
  struct Handler {
    /// The root has depth 0.
    std::function<void(unsigned depth, std::string_view name, const Attributes&)> on_start;
    std::function<void(std::string_view)> on_text;
    std::function<void(unsigned depth)> on_end = [](unsigned /*depth*/) {};
  };

  /// Every element must be in `name_space`.
  XmlReader(std::string_view name_space, Handler handler);
  XmlReader(const XmlReader&) = delete;
  XmlReader& operator=(const XmlReader&) = delete;
  ~XmlReader() = default;

  /// Throws BadInput, with the line.
  void feed(ByteView xml, bool last);

 private:
  template <typename Step>
  static void on_event(void* reader, const Step& step) noexcept;
  void start(std::string_view qualified_name, const char** attributes);
  void note_name(std::string_view name);

  std::string prefix_;
  std::set<std::string, std::less<>> names_;
  Handler handler_;
  unsigned depth_ = 0;
  /// Fed since Expat last reported anything: what it may be holding.
  std::size_t undigested_ = 0;
  std::exception_ptr failure_;
  std::unique_ptr<XML_ParserStruct, void (*)(XML_ParserStruct*)> parser_;
};

}  // namespace rpki
