/** The entry of dist/phoenix.html. */
import { createShared, mount } from "./ui/mount";

document.body.replaceChildren();
mount(createShared(document.body), document.body);
