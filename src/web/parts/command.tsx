import { CopyButton } from './copy.js';

/** A shell command, with a button that copies it. */
export const Command = ({ text }: { text: string }) => (
  <>
    <pre>{text}</pre>
    <div class="group">
      <CopyButton label="Copy the command" text={text} />
    </div>
  </>
);
