// Makes TypeDoc's pages read as a manual: each member once, as its signature and its comment.
import {
  Converter,
  makeRecursiveVisitor,
  ReflectionFlag,
  ReflectionKind,
  ReflectionType,
} from "typedoc";
import { MarkdownTheme } from "typedoc-plugin-markdown";

export function load(app) {
  app.renderer.defineTheme("brief", BriefTheme);
  app.converter.on(Converter.EVENT_RESOLVE_BEGIN, ({ project }) => {
    for (const module of project.children) nameAsImported(module);
    for (const member of project.getReflectionsByKind(ReflectionKind.SomeMember)) {
      const isForTheCompiler = member.name.startsWith("~");
      if (isForTheCompiler || isListedElsewhere(member, project)) project.removeReflection(member);
    }
    for (const getter of project.getReflectionsByKind(ReflectionKind.Accessor)) {
      asProperty(getter, project);
    }
    for (const reflection of Object.values(project.reflections)) {
      reflection.type?.visit(withoutDefaultArguments);
    }
  });
}

class BriefTheme extends MarkdownTheme {
  getRenderContext(page) {
    const context = super.getRenderContext(page);
    const { reflectionType } = context.partials;
    Object.assign(context.partials, {
      signatureReturns: () => "",
      inheritance: () => "",
      reflectionType: (type, options) => (isEmpty(type) ? "`{}`" : reflectionType(type, options)),
    });
    return context;
  }
}

function nameAsImported(module) {
  module.name = module.name === "index" ? "behest" : `behest/${module.name}`;
}

/** What a subclass of an export inherits is listed under that export. */
function isListedElsewhere({ parent, inheritedFrom }, project) {
  const exported = project.children.flatMap((module) => module.children.map((each) => each.name));
  const bases = parent.extendedTypes?.join(" ").match(/\w+/g) ?? [];
  return inheritedFrom !== undefined && bases.some((base) => exported.includes(base));
}

/** A getter becomes a row in the table of properties. */
function asProperty(accessor, project) {
  const { getSignature, setSignature } = accessor;
  if (setSignature) return;
  accessor.kind = ReflectionKind.Property;
  accessor.type = getSignature.type;
  accessor.comment ??= getSignature.comment;
  accessor.setFlag(ReflectionFlag.Readonly, true);
  getSignature.type = undefined;
  project.removeReflection(getSignature);
}

const isEmpty = (type) => type instanceof ReflectionType && `${type}` === "{}";

/** The compiler spells out a plain `Command` with the defaults of all its type arguments. */
const withoutDefaultArguments = makeRecursiveVisitor({
  reference(type) {
    if (type.name !== "Command" || !type.typeArguments) return;
    const given = type.typeArguments.slice(0, 2);
    type.typeArguments = given.slice(0, given.findLastIndex((each) => !isEmpty(each)) + 1);
  },
});
