#include "interop/der_tree.h"

#include <fmt/format.h>

#include "rpki/base/text.h"
#include "sim/ca/objects.h"

namespace test {
namespace {

namespace tag = rpki::der::tag;
using Siblings = std::vector<DerTree>;

constexpr rpki::der::Tag constructed = 0x20;
constexpr rpki::der::Tag utf8_string = 0x0c;
constexpr rpki::der::Tag enumerated = 0x0a;
constexpr rpki::der::Tag dns_name = 0x82;

DerTree text_of(rpki::der::Tag type, std::string_view text) {
  return {type, rpki::to_bytes(rpki::as_bytes(text))};
}

DerTree oid_of(std::string_view dotted) {
  rpki::der::Writer out;
  out.raw(sim::encode_oid(dotted));
  return DerTree::parse(out.take());
}

DerTree sequence(Siblings children) {
  return {tag::sequence, {}, std::move(children)};
}

DerTree extension(std::string_view oid, DerTree value) {
  return sequence({oid_of(oid), {tag::octet_string, {}, {std::move(value)}}});
}

DerTree attribute(std::string_view oid, DerTree value) {
  return sequence({oid_of(oid), {tag::set, {}, {std::move(value)}}});
}

bool begins_with(const DerTree& field, rpki::der::Tag type) {
  return !field.children.empty() && field.children.front().tag == type;
}

/// Whether it is an OID and then a value of this type.
bool is_pair(const DerTree& field, rpki::der::Tag type) {
  return begins_with(field, tag::oid) && field.children.back().tag == type;
}

bool is_list_of(const DerTree& field, rpki::der::Tag type) {
  return !field.children.empty() && is_pair(field.children.front(), type);
}

/// Collects what can be done to one field.
class Edits {
 public:
  using Edit = std::function<void(DerTree&)>;

  explicit Edits(const DerTree& field) {
    add("with a padded length", [](DerTree& it) { it.length = DerTree::Length::padded; });
    field.children.empty() ? add_for_value(field) : add_for_container(field);
  }

  const std::vector<std::pair<std::string, Edit>>& all() const { return edits_; }

 private:
  void add(std::string name, Edit edit) { edits_.emplace_back(std::move(name), std::move(edit)); }
  void set(std::string name, const rpki::Bytes& content) {
    add(std::move(name), [content](DerTree& it) { it.content = content; });
  }
  void rewrite(std::string name, rpki::der::Tag type,
               const std::function<std::string(std::string)>& edit) {
    add(std::move(name),
        [=](DerTree& it) { it = text_of(type, edit(std::string(rpki::as_text(it.content)))); });
  }
  void append(const std::string& what, const DerTree& child) {
    add("with " + what, [child](DerTree& it) { it.children.push_back(child); });
  }
  void prepend(const std::string& what, const DerTree& child) {
    add("with " + what + " first",
        [child](DerTree& it) { it.children.insert(it.children.begin(), child); });
  }

  void add_for_value(const DerTree& field) {
    if (field.content.empty()) return;
    add("changed", [](DerTree& it) { it.content.back() ^= 1U; });
    set("empty", {});
    if (field.tag == tag::integer) {
      set("zero", {0});
      set("negative", {0xfe});
      set("of 20 octets", rpki::Bytes(20, 0x7f));
      set("of 21 octets", rpki::Bytes(21, 0x7f));
      add("padded", [](DerTree& it) { it.content.insert(it.content.begin(), 0); });
    } else if (field.tag == tag::boolean) {
      set("false", {0});
    } else if (field.tag == tag::utc_time || field.tag == tag::generalized_time) {
      add_for_time(field.tag);
    } else if (field.tag == tag::printable_string || field.tag == tag::ia5_string) {
      rewrite("as a UTF8String", utf8_string, std::identity());
      rewrite("with a dot", field.tag, [](const std::string& text) { return "a." + text; });
    } else if (field.tag == tag::uri) {
      add_for_uri();
    } else {
      add("longer", [](DerTree& it) { it.content.push_back(0); });
    }
  }

  void add_for_time(rpki::der::Tag type) {
    if (type == tag::utc_time) {
      rewrite("as a GeneralizedTime", tag::generalized_time,
              [](const std::string& text) { return "20" + text; });
    } else {
      rewrite("as a UTCTime", tag::utc_time,
              [](const std::string& text) { return text.substr(2); });
    }
    const auto cut = [](std::size_t count, const char* end) {
      return [=](const std::string& text) { return text.substr(0, text.size() - count) + end; };
    };
    rewrite("without seconds", type, cut(3, "Z"));
    rewrite("with an offset", type, cut(1, "+0000"));
    rewrite("with a fraction", type, cut(1, ".5Z"));
    rewrite("in 9999", tag::generalized_time, [](const std::string&) { return "99991231235959Z"; });
    rewrite("in 1999", tag::utc_time, [](const std::string&) { return "991231235959Z"; });
  }

  void add_for_uri() {
    const auto begin_with = [](const char* scheme) {
      return [=](const std::string& uri) { return scheme + uri.substr(uri.find(':')); };
    };
    const auto put_after_module = [](const char* text) {
      return [=](std::string uri) { return uri.insert(uri.find('/', uri.find('/', 8) + 1), text); };
    };
    rewrite("over HTTPS", tag::uri, begin_with("https"));
    rewrite("with its scheme in capitals", tag::uri, begin_with("RSYNC"));
    rewrite("as a DNS name", dns_name, std::identity());
    rewrite("with a space", tag::uri, put_after_module("/a b"));
    rewrite("with a double slash", tag::uri, put_after_module("/"));
    rewrite("in another directory", tag::uri, put_after_module("/other"));
    rewrite("one letter shorter", tag::uri,
            [](const std::string& uri) { return uri.substr(0, uri.size() - 1); });
  }

  void add_for_container(const DerTree& field) {
    add("empty", [](DerTree& it) { it.children.clear(); });
    append("a NULL", {tag::null});
    if ((field.tag & constructed) != 0)
      add("of indefinite length", [](DerTree& it) { it.length = DerTree::Length::indefinite; });
    if (field.children.size() > 1)
      add("reversed", [](DerTree& it) { std::ranges::reverse(it.children); });
    if (is_pair(field, tag::octet_string) && field.children.size() == 2) {
      add("made critical",
          [](DerTree& it) { it.children.insert(it.children.begin() + 1, {tag::boolean, {0xff}}); });
    }
    if (begins_with(field, tag::integer) && field.children.size() == 2)
      append("a reason code", sequence({extension("2.5.29.21", {enumerated, {1}})}));
    if (begins_with(field, tag::set)) {
      for (const char* oid : {"2.5.4.5", "2.5.4.10"}) {
        append(fmt::format("the name attribute {}", oid),
               {tag::set, {}, {sequence({oid_of(oid), text_of(tag::printable_string, "1")})}});
      }
    }
    add_for_list(field);
  }

  void add_for_list(const DerTree& field) {
    const DerTree web_address = text_of(tag::uri, "https://localhost:1/a");
    if (is_list_of(field, tag::octet_string)) {
      append("an unknown extension", extension("1.3.6.1.4.1.32473.1", {tag::null}));
      append("an extendedKeyUsage",
             extension("2.5.29.37", sequence({oid_of("1.3.6.1.5.5.7.3.1")})));
      append("a subjectAltName", extension("2.5.29.17", sequence({web_address})));
      append("a basicConstraints", extension(sim::oids::basic_constraints, sequence({})));
    } else if (is_list_of(field, tag::uri)) {
      prepend("an HTTPS URI", sequence({field.children.front().children.front(), web_address}));
      for (const std::string_view method :
           {sim::oids::rpki_notify, sim::oids::signed_object, sim::oids::ca_repository,
            std::string_view("1.3.6.1.5.5.7.48.1")})
        append(fmt::format("the access method {}", method),
               sequence({oid_of(method), web_address}));
    } else if (is_list_of(field, tag::set)) {
      prepend("a binary signing time",
              attribute("1.2.840.113549.1.9.16.2.46", {tag::integer, {1}}));
      prepend("S/MIME capabilities", attribute("1.2.840.113549.1.9.15", sequence({})));
    } else if (begins_with(field, tag::uri)) {
      prepend("an HTTPS URI", web_address);
    }
  }

  std::vector<std::pair<std::string, Edit>> edits_;
};

class Walk {
 public:
  explicit Walk(const std::vector<const DerTree*>& spared) : spared_(spared) {}

  void visit_children(const DerTree& parent, const std::string& parent_name) {
    for (std::size_t i = 0; i < parent.children.size(); ++i) {
      const DerTree& field = parent.children[i];
      if (std::ranges::count(spared_, &field) > 0) continue;
      std::string name = fmt::format("{}/{}", parent_name, i);
      if (begins_with(field, tag::oid))
        name += fmt::format("({:02x})", fmt::join(field.children.front().content, ""));
      const auto place = static_cast<std::ptrdiff_t>(i);
      add(name + " left out", [place](Siblings& all) { all.erase(all.begin() + place); });
      add(name + " twice",
          [i, place](Siblings& all) { all.insert(all.begin() + place, DerTree(all.at(i))); });
      const Edits edits(field);
      for (const auto& edit : edits.all())
        add(name + " " + edit.first, [i, apply = edit.second](Siblings& all) { apply(all.at(i)); });
      path_.push_back(i);
      visit_children(field, name);
      path_.pop_back();
    }
  }

  std::vector<Variation> take() { return std::move(found_); }

 private:
  void add(std::string name, const std::function<void(Siblings&)>& edit) {
    found_.push_back({std::move(name), [path = path_, edit](DerTree& root) {
                        DerTree* parent = &root;
                        for (const std::size_t i : path) parent = &parent->children.at(i);
                        edit(parent->children);
                      }});
  }

  const std::vector<const DerTree*>& spared_;
  std::vector<std::size_t> path_;
  std::vector<Variation> found_;
};

}  // namespace

DerTree DerTree::parse(rpki::ByteView encoded) {
  DerTree tree{encoded.front()};
  const rpki::ByteView inside = rpki::der::Reader(encoded).content(tree.tag, "an element");
  if ((tree.tag & constructed) == 0) {
    tree.content = rpki::to_bytes(inside);
    return tree;
  }
  for (rpki::der::Reader reader(inside); !reader.at_end();)
    tree.children.push_back(parse(reader.whole(reader.rest().front(), "an element")));
  if (is_pair(tree, tag::octet_string)) {
    DerTree& value = tree.children.back();
    value = {value.tag, {}, {parse(value.content)}};
  }
  return tree;
}

rpki::Bytes DerTree::encode() const {
  rpki::Bytes inside = content;
  for (const DerTree& child : children) rpki::append(inside, child.encode());
  rpki::der::Writer out;
  if (length == Length::shortest) {
    out.element(tag, inside);
    return out.take();
  }
  rpki::Bytes encoded{tag, length == Length::padded ? std::uint8_t{0x83} : std::uint8_t{0x80}};
  if (length == Length::padded) rpki::append_big_endian(encoded, inside.size(), 3);
  rpki::append(encoded, inside);
  if (length == Length::indefinite) encoded.resize(encoded.size() + 2);
  return encoded;
}

std::vector<Variation> variations_of(const DerTree& sample,
                                     const std::vector<const DerTree*>& spared) {
  Walk walk(spared);
  walk.visit_children(sample, "");
  return walk.take();
}

}  // namespace test
